"""What all figures are made with: the house style, labels, panels, scales, and the choice of what to show."""
