"""Finding Phi and Y among a file's variables: names, paths and axes."""
