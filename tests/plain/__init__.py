"""A slow decoder that follows docs/format.md and docs/coders.md, and takes from wcomp only filter taps and priors."""
