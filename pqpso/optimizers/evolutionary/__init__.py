"""Methods that breed or adapt a population."""
