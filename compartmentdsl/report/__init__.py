"""Pictures and pages that bring together several runs and analyses of a model."""
