"""Plants that a program steps for itself. Start at `plants`; `environments` puts Gymnasium's interface on them."""
