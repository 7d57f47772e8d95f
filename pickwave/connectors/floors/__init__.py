"""Read a floor of aisles out of the codes or the coordinates of its bins."""
