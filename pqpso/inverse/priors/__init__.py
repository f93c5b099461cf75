"""What is believed before the readings, and how the readings choose among beliefs."""
