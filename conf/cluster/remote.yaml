# A Dask scheduler that is already running.
name: remote
address: null              # such as tcp://head-node:8786 or tls://head-node:8786
tls_ca_file: null          # set all three for TLS
tls_cert: null
tls_key: null
