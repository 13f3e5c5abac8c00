"""The pipeline's models as the library's users meet them: in a stream, with a status."""
