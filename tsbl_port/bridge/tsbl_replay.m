% Runs calls of the user's toolbox for tsbl_port. All that varies is in request.mat.
here = getenv('TSBL_FOLDER');
request = load(fullfile(here, 'request.mat'));
if isempty(strfind(request.toolbox, pathsep))
    addpath(genpath(request.toolbox));
end
cd(request.folder);  % the working folder comes before the path
outputs = cell(size(request.calls));
failures = repmat({''}, size(outputs));
seconds = zeros(size(outputs));
for k = 1:numel(outputs)
    started = tic;
    [outputs{k}, failures{k}] = tsbl_try(request.func, request.calls{k}, request.wanted);
    seconds(k) = toc(started);
    ended = fopen(fullfile(here, 'ended'), 'a');
    fwrite(ended, '.');
    fclose(ended);
end
cd(here);
save('reply.mat', 'outputs', 'failures', 'seconds', '-v7');
