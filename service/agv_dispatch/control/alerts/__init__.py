"""The present and what was released in; one alert for each cause out."""
