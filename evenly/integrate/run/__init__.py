"""Where the integrand runs, and how its results outlive the process."""
