
    update media_blobs b set volumes = '{}'
    where exists (select from log_gaps) and pins <= 0 and not exists (select from media where digest = b.digest)
      and not exists (select from media_thumbnails where digest = b.digest)
  