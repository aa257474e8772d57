site_name: mse
site_description: Management strategy evaluation for fisheries
site_dir: build/site
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
extra_css: [site.css]
exclude_docs: "*.py\n__pycache__/"
hooks: [docs/make_site.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
