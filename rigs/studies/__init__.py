"""Published experiments for `hil reproduce`, each with the figures that it is compared to."""
