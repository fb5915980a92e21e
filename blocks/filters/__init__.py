"""The Kalman filter, and the parts of it that other linear filters build on."""
