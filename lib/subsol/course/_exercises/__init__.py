"""The right answer and the likely mistakes for every exercise, by number."""

from . import beyond, foundations, subsolutions

EXERCISES = foundations.EXERCISES | subsolutions.EXERCISES | beyond.EXERCISES
