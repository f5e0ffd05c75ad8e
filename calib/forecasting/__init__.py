"""What happens past the data: drift, forecasts and their scores."""
