"""Uploads put on the queue without the web service."""

from pdr_core.storage.uploads import staging


def enqueue(archive, path, parts=None, **fields):
    with staging(archive) as upload:
        for part, file in {"file": path, **(parts or {})}.items():
            with upload.create(part, file.name) as stream:
                stream.write(file.read_bytes())
        upload.commit("upload", fields)
    return upload.folder
