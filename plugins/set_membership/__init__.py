"""Set-membership filtering under protocols."""
