"""Latitude and longitude, and the files of map programs such as GeoJSON and KML. It needs the `geo` extra."""
