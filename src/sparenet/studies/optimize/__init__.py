"""Chooses spares and repairers."""
