"""The config: typed models, and its defaults, grids and subgroups resolved into studies."""
