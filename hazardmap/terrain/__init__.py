"""What the shape of the ground tells: arrays in, arrays out.

Grids are north-up, NaN marks missing data, and `dx` and `dy` are a cell's sides in metres.
"""
