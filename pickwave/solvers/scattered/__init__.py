"""Stock in several bins: choosing the bins together with the route."""
