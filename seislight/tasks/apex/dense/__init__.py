"""Our method: one dense network marks apexes, on views of the section at several scales."""
