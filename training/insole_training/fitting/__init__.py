"""From a recipe to a trained run. A recipe makes two choices: one of `encoders`, and one of `scorers`."""
