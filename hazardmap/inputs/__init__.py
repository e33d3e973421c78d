"""Files in; aligned grids, features and tables out. Only this package meets formats and units."""
