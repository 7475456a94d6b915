"""The paper's redesign: a network and link times in; a Pareto front and one plan out."""
