"""Runs by chance. A channel is one flow in one class; NumPy lists the channels, and native code fires them."""
