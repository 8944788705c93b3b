"""Files, frames and arrays as one checked table, and that table as a design."""
