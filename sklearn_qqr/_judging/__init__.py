"""For any model: folds, held-out scores, choices, probabilities, doubts and questions."""
