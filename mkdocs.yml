site_name: sagms-sinter
site_dir: build/site
strict: true
# The front page, the navigation and the API reference come from the README and the docstrings.
hooks: [.ci/site_pages.py]

theme:
  name: readthedocs
extra_css: [tables.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false

markdown_extensions:
  - toc:
      permalink: true
      # It keeps Greek letters, as GitHub's anchors do.
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
