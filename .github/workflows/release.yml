# Publishes the image, the chart and the npm package of a version tag. See docs/releasing.md.
# The jobs that run the project's code and its dependencies can only read. Those that publish run none of it.
name: Release

on:
  push:
    tags: ['v[0-9]*']

permissions: {}

concurrency: release-${{ github.ref }}

defaults:
  run:
    shell: bash

jobs:
  pack:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    permissions:
      contents: read
    outputs:
      version: ${{ steps.names.outputs.version }}
      repository: ${{ steps.names.outputs.repository }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-node@v6
        with:
          node-version: 24
          package-manager-cache: false
      - run: npm ci
      - run: npx tsx scripts/check-release-tag.ts "$GITHUB_REF_NAME"
      - run: npm test
      - name: Name the image
        id: names
        # A registry takes lower case only.
        run: |
          echo "version=${GITHUB_REF_NAME#v}" >> "$GITHUB_OUTPUT"
          echo "repository=ghcr.io/${GITHUB_REPOSITORY,,}" >> "$GITHUB_OUTPUT"
      - name: Pack the chart and the package
        env:
          IMAGE: ${{ steps.names.outputs.repository }}:${{ steps.names.outputs.version }}
        # npm accepts provenance only from the repository that the package names.
        run: |
          npx tsx scripts/package-chart.ts "$IMAGE" "$RUNNER_TEMP/archives"
          npm pkg set repository.type=git "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
          npm pack --pack-destination "$RUNNER_TEMP/archives"
      - uses: actions/upload-artifact@v6
        with:
          name: archives
          path: ${{ runner.temp }}/archives
          if-no-files-found: error

  build-image:
    # Each on its own kind of processor, so that `npm ci` fetches the right binary of lmdb.
    strategy:
      matrix:
        include:
          - { arch: amd64, runner: ubuntu-24.04 }
          - { arch: arm64, runner: ubuntu-24.04-arm }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 15
    permissions:
      contents: read
    env:
      ARCH: ${{ matrix.arch }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-node@v6
        with:
          node-version: 24
          package-manager-cache: false
      - run: npm ci
      - name: Build the image
        run: |
          docker build --tag "ringside:$ARCH" \
            --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" \
            --label "org.opencontainers.image.revision=$GITHUB_SHA" \
            --label "org.opencontainers.image.version=${GITHUB_REF_NAME#v}" \
            --label org.opencontainers.image.licenses=Apache-2.0 .
          docker save --output "$RUNNER_TEMP/$ARCH.tar" "ringside:$ARCH"
      - name: Check that it has this version, and that lmdb loads
        run: |
          test "v$(docker run --rm "ringside:$ARCH" --version)" = "$GITHUB_REF_NAME"
          docker run --rm --workdir /opt/ringside --entrypoint node "ringside:$ARCH" -e "require('lmdb')"
      - uses: actions/upload-artifact@v6
        with:
          name: image-${{ matrix.arch }}
          path: ${{ runner.temp }}/${{ matrix.arch }}.tar
          if-no-files-found: error

  publish-image-and-chart:
    needs: [pack, build-image]
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    permissions:
      packages: write
    env:
      REPOSITORY: ${{ needs.pack.outputs.repository }}
      VERSION: ${{ needs.pack.outputs.version }}
    steps:
      - uses: actions/download-artifact@v7
        with:
          merge-multiple: true
      - name: Sign in
        env:
          TOKEN: ${{ github.token }}
        run: |
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<< "$TOKEN"
          helm registry login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<< "$TOKEN"
      - name: Publish the image
        run: |
          image="$REPOSITORY:$VERSION"
          for arch in amd64 arm64; do
            docker load --input "$arch.tar"
            docker tag "ringside:$arch" "$image-$arch"
            docker push "$image-$arch"
          done
          docker buildx imagetools create --tag "$image" "$image-amd64" "$image-arm64"
      - name: Publish the chart
        run: helm push "ringside-$VERSION.tgz" "oci://$REPOSITORY/charts"

  publish-package:
    # Last, since npm never takes a version twice.
    needs: [pack, publish-image-and-chart]
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      id-token: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          name: archives
      - uses: actions/setup-node@v6
        with:
          node-version: 24
          registry-url: https://registry.npmjs.org
          package-manager-cache: false
      - name: Publish the package
        env:
          VERSION: ${{ needs.pack.outputs.version }}
          DIST_TAG: ${{ contains(needs.pack.outputs.version, '-') && 'next' || 'latest' }}
          # Not needed once npm trusts this workflow as the package's publisher.
          NODE_AUTH_TOKEN: ${{ secrets.NPM_TOKEN }}
        run: npm publish "./ringside-k8s-$VERSION.tgz" --provenance --access public --tag "$DIST_TAG"
