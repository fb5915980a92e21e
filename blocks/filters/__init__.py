"""The Kalman filter and smoother, and what every filter does with its inputs."""
