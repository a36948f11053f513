ARG BASE_IMAGE=node:24-slim
FROM ${BASE_IMAGE}

# Run `npm ci` first: it bundles Ringside and its libraries into dist/.
COPY dist /opt/ringside/dist

# Only lmdb and what it needs get past .dockerignore. Only a sidecar with a data volume loads it.
COPY node_modules /opt/ringside/node_modules
RUN cd /opt/ringside && node -e "require('lmdb')" \
 || echo 'WARNING: lmdb has no binary for this platform, so data volumes will not work. See docs/install.md.'

# The link is for `kubectl exec POD -c ringside -- ringside members`.
RUN echo '{"type": "module"}' > /opt/ringside/package.json \
 && chmod -R a+rX /opt/ringside \
 && chmod 755 /opt/ringside/dist/ringside.js \
 && ln -s /opt/ringside/dist/ringside.js /usr/local/bin/ringside

# A number, so that the kubelet can verify runAsNonRoot. Nothing is written to the image's own files.
USER 65532:65532

ENTRYPOINT ["node", "/opt/ringside/dist/ringside.js"]
CMD ["--help"]
