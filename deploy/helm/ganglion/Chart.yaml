apiVersion: v2
name: ganglion
description: A Matrix homeserver made of stateless workers
type: application
version: 0.1.0
appVersion: 0.1.0
# For the sleep action of preStop.
kubeVersion: '>=1.30.0-0'
keywords: [matrix, homeserver, chat]
