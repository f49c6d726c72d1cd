"""Link runs, Monte Carlo and plots."""
