"""Forward models: inputs in, one predicted value a measurement out."""
