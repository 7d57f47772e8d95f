"""Where each SKU lives. `propose`, `reslot`, `put_away` and `demand.compare` are the ways in."""
