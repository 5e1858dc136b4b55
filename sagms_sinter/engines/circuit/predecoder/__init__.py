"""The greedy predecoder, which finishes quiet shots with no iteration."""
