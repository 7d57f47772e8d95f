"""Ask a running `pickwave run` for a route: `python examples/route_over_http.py [ADDRESS]`."""

import json
import sys
from pathlib import Path
from urllib.request import Request, urlopen

address = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8470"
body = Path(__file__).with_name("route.json").read_bytes()
request = Request(f"{address}/v1/route", body, {"Content-Type": "application/json"})
with urlopen(request) as response:
    tour = json.load(response)
print([pick["bin"] for pick in tour["picks"]], f"{tour['distance_m']:.1f} m")
