"""The paper's method: bagged LeNet-5s vote on whether a window is centred on an apex."""
