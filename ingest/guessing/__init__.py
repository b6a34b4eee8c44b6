"""Working out the settings for files that come with none."""
