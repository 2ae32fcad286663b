"""Each optional rule's declaration, and the code that writes its columns. Start at `table`.

The kernel enforces the rules, and knows nothing of this folder.
"""
