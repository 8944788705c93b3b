"""What builds the manual: the site, the notebooks' outputs and the README's picture."""
