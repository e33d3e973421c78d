"""Wires inputs, terrain, stability and risk into one lazy graph, and runs it.

`plan` reads and checks the inputs, `graph` builds the grids from them, and `result` writes them.
"""
