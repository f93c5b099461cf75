"""The default method: explorers find basins, and descents find their minima."""
