"""The level and power of the default over the designs and populations that users bring. Run it with `make atlas`."""
