"""From probabilities and consequences to classes, for cells and for assets."""
