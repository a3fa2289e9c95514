"""From a map and a soil to a route."""
