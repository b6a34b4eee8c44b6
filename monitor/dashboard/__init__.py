"""The Streamlit pages and the HTML report. They read SQL and estimate nothing."""
