"""Measurements of speed, memory and accuracy, and the synthetic maps that tests share."""
