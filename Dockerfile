ARG BASE_IMAGE=node:24-slim

# A stage of its own, since a layer that changed these files' modes would hold them all again.
FROM ${BASE_IMAGE} AS files
WORKDIR /opt/ringside

# Run `npm ci` first: it bundles Ringside and its libraries into dist/.
COPY dist dist
COPY LICENSE .

# Only lmdb and what it needs get past .dockerignore. Only a sidecar with a data volume loads it.
COPY node_modules node_modules
RUN node -e "require('lmdb')" \
 || echo 'WARNING: lmdb has no binary for this platform, so data volumes will not work. See docs/install.md.'

RUN echo '{"type": "module"}' > package.json \
 && chmod -R a+rX . \
 && chmod 755 dist/ringside.js

FROM ${BASE_IMAGE}
COPY --from=files /opt/ringside /opt/ringside

# For `kubectl exec POD -c ringside -- ringside members`.
RUN ln -s /opt/ringside/dist/ringside.js /usr/local/bin/ringside

# A number, so that the kubelet can verify runAsNonRoot. Nothing is written to the image's own files.
USER 65532:65532

ENTRYPOINT ["node", "/opt/ringside/dist/ringside.js"]
CMD ["--help"]
