"""What the stages of the loop pass to each other, and what each must provide."""
