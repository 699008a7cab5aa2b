"""The public model classes: thin, validated fronts on `Process`."""
