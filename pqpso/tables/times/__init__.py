"""Clock times and dates, and the moment that is t = 0."""
