# The paper's analyses and figures.
