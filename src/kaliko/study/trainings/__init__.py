"""Every training of the study as a job, which any worker can run ahead of its stage."""
