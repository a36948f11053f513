# Browsers come in through the ingress port, and the path names the room.
ingress:
  keyFrom:
    - path: /rooms/:key
