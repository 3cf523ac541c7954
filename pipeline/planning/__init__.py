"""From a composed config to an experiment and its job, or to a refusal."""
