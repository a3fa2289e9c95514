"""The vehicle in water, with its drivers and sensors."""
