"""A GAN that learns a post-processing operator from pairs of migrated images."""
