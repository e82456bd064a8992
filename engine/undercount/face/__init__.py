"""All that the dashboard may take from the engine, besides its exhibits, drawing and exports."""
