"""What all figures are made with: panels in the house style, labels, scales, and the choice of what to show."""
