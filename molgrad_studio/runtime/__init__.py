"""Devices, progress records and safe writes."""
