"""Maps: means of measurements on a grid of latitude and longitude."""
