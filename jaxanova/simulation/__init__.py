"""Monte Carlo studies: their files, chunks, devices, checkpoints and summaries."""
