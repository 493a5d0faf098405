"""The report and its plots. Stored results go in; Plotly figures and one HTML page come out."""
