
    -- Bytes, which any number of uploads and thumbnails may share. The row comes before the object and goes after it.
    create table media_blobs (
      digest text collate "C" primary key,
      size bigint not null,
      -- The folders and buckets that have held it.
      volumes text[] not null default '{}',
      -- How many writers are at work on it. One that was killed counts until pinned_at is a day old.
      pins integer not null,
      pinned_at timestamptz not null default now()
    );

    create table media (
      nid bigint generated always as identity primary key,
      origin text collate "C" not null,
      media_id text collate "C" not null,
      -- Remote is whatever can be fetched again, so the image of a URL preview too.
      scope text not null check (scope in ('local', 'remote')),
      uploader text collate "C",
      -- Null until a created URI is filled, and for a quarantined one whose bytes we do not hold.
      digest text collate "C" references media_blobs,
      size bigint not null default 0,
      content_type text not null default '',
      file_name text,
      is_quarantined boolean not null default false,
      created_at timestamptz not null default now(),
      accessed_at timestamptz not null default now(),
      expires_at timestamptz,
      unique (origin, media_id)
    );
    create index on media (digest);
    create index on media (digest) where is_quarantined;
    create index on media (uploader) include (size) where uploader is not null;
    create index on media (expires_at) where expires_at is not null;

    create table media_thumbnails (
      nid bigint generated always as identity primary key,
      media_nid bigint not null references media on delete cascade,
      variant text collate "C" not null,
      digest text collate "C" not null references media_blobs,
      size bigint not null,
      content_type text not null,
      created_at timestamptz not null default now(),
      accessed_at timestamptz not null default now(),
      unique (media_nid, variant)
    );
    create index on media_thumbnails (digest);

    -- In place of the setting. Null is no limit.
    create table media_quotas (user_id text collate "C" primary key, bytes bigint);

    create table url_previews (url_hash text collate "C" primary key, json text not null, expires_at timestamptz not null);
  