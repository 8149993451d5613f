"""The consume-transform-produce loop, topics and checkpoint stores."""
