"""The goal of a calibration: measured data, and the misfit between them and the outputs."""
