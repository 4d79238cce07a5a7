from hypothesis import HealthCheck, Phase, settings

# Examples are named by their seeds, so shrinking them would take minutes and tell little.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
